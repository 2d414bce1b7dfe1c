"""Results for people: tables, progress and figures."""
