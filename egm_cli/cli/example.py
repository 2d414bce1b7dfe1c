"""`egm example`."""

import click

from egm_cli.commands.example import example_path, examples, tables_of


@click.command("example", short_help="List or print the example configs.")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the example configs, tables and scripts, or print the one called NAME.

    Without an ending, NAME gives the YAML form; NAME.toml gives the same in TOML.

    \b
    Example:
      egm example three-spins.toml > three.toml
    """
    if name:
        click.echo((path := example_path(name)).read_text(encoding="utf-8"), nl=False)
        for table in tables_of(path):
            click.echo(f"It reads a table, which goes beside it: egm example {table} > {table}", err=True)
        return
    known = examples()
    for file, summary in known.items():
        click.echo(f"{file:{max(map(len, known))}}  {summary}")
