"""One file for each route, whose `ROUTE` is an `estimator.Route`. `choice.py` has the list of them."""
