"""The back office: server-rendered pages for the shop's staff.

It calls the API's own routes in process and has no business rules. Only its handler imports it.
"""
