"""The OpenAPI file and the event schema, generated from the code by `make generate`."""
