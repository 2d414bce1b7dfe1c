"""One file for each route, whose `ROUTE` is an `estimate.Route`. `choice.py` has the table of them."""
