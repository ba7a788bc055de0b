"""Signed webhooks, to the Standard Webhooks specification. The core never imports this package.

    topic -> queue -> dispatch: stores a delivery for each endpoint --+
        every minute, dispatch: finds the retries that are due -------+-> sender -> endpoint

Only the sender waits for an endpoint, and each of its invocations serves a single one. So an
endpoint that hangs holds up no queue batch, no FIFO message group and no other endpoint.
"""
