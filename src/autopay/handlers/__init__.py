"""One module for each Lambda function.

They share `http` and `telemetry`, the merchant's JSON API in `api`, the payer's `pages`, and
`flows`: work of several steps over the table and the gateway.
"""
