"""A Flower app with a poisoner."""
