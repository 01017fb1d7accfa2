"""A capture in the browser, as it runs."""
