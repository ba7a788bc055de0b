"""The sample events in events/."""

# In the order of the docs: the file, its function, and a part of the reply.
SAMPLES = [
    ("link", "Links", "'statusCode': 201"),
    ("pay-wrong-token", "Pay", "'statusCode': 404"),
    ("checkout-wrong-token", "Checkout", "'statusCode': 404"),
    ("itn-wrong-hash", "Itn", ">NOTCONFIRMED<"),
    ("itn-pending", "Itn", ">CONFIRMED<"),
    ("itn-success", "Itn", "c1e9888b7d9fb988a4aae0dfbff6d8092fc9581e22e02f335367dd01058f9618"),
    ("return", "Returns", 'data-state="paid"'),
    ("order", "Orders", '"status":"SUCCESS"'),
    ("orders", "Listing", '"order_id":"11"'),
    ("rpan", "Itn", ">CONFIRMED<"),
    ("mandate", "Mandates", '"status":"ACTIVE"'),
    ("channels", "Channels", '"name":"BLIK"'),
    ("refund", "Actions", "'statusCode': 202"),
    ("schedule", "Reconciler", "{'checked': 1}"),
    ("webhook-queue", "Webhooks", "{'batchItemFailures': []}"),
    ("webhook-job", "WebhookSender", "None"),
    ("stream", "Publisher", "{'batchItemFailures': []}"),
    ("stream", "Indexer", "{'batchItemFailures': []}"),
    ("office", "Office", "/sign-in/start"),
]
