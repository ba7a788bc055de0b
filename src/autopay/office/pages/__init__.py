"""One module for each page, with its routes and the role that each needs."""
