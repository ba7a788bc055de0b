"""A small shop: it sends the buyer to pay, and ships each paid order once. See docs/guide.md.

Set AUTOPAY_URL, AUTOPAY_API_KEY (scope: payments) and AUTOPAY_WEBHOOK_SECRET, then run:
    flask --app examples/shop.py run --port 8080
Inside AWS, set only AUTOPAY_URL, and also run its command `listen QUEUE_URL`.
"""

import os
import secrets
import sqlite3
import sys
from contextlib import closing, contextmanager
from decimal import Decimal

import boto3
import click
from flask import Blueprint, Flask, abort, current_app, redirect, request, url_for
from flask import render_template_string as render

from autopay.client import Client, InvalidWebhookError, parse_events, parse_webhook

PRICES = {"Kawa ziarnista 1 kg": Decimal("129.99"), "Herbata & miód": Decimal("24.50")}
SCHEMA = """
CREATE TABLE IF NOT EXISTS orders (number TEXT PRIMARY KEY, product TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS shipments (event_id TEXT PRIMARY KEY, number TEXT NOT NULL);
"""
HOME = """<!doctype html><title>Shop</title><form method="post" action="/checkout">
{% for name, price in prices.items() %}
<p><button name="product" value="{{ name }}">Buy {{ name }} for {{ price }} PLN</button>
{% endfor %}</form>"""
ORDER = """<!doctype html><title>Your order</title><h1>{{ product }}</h1>
{% if shipped %}<p>Paid, and on its way.
{% else %}<meta http-equiv="refresh" content="2"><p>Waiting for the payment.{% endif %}"""

shop = Blueprint("shop", __name__, cli_group=None)


def create_app(**settings):
    app = Flask(__name__)
    app.config.update(
        DATABASE="shop.sqlite3",
        AUTOPAY_URL=os.environ.get("AUTOPAY_URL"),
        AUTOPAY_API_KEY=os.environ.get("AUTOPAY_API_KEY"),
        AUTOPAY_WEBHOOK_SECRET=os.environ.get("AUTOPAY_WEBHOOK_SECRET"),
        AUTOPAY_SERVICE=os.environ.get("AUTOPAY_SERVICE_ID", "1"),
    )
    app.config.from_prefixed_env()
    app.config.update(settings)
    url, service = app.config["AUTOPAY_URL"], app.config["AUTOPAY_SERVICE"]
    app.extensions["autopay"] = Client(
        url, api_key=app.config["AUTOPAY_API_KEY"], service_id=service
    )
    app.register_blueprint(shop)
    with app.app_context(), transaction() as database:
        database.executescript(SCHEMA)
    return app


@contextmanager
def transaction():
    with closing(sqlite3.connect(current_app.config["DATABASE"])) as database, database:
        yield database


@shop.get("/")
def home():
    return render(HOME, prices=PRICES)


@shop.post("/checkout")
def checkout():
    product, number = request.form["product"], f"ZAM/{secrets.token_hex(8)}"
    price = PRICES.get(product) or abort(404)
    with transaction() as database:
        database.execute("INSERT INTO orders VALUES (?, ?)", [number, product])
    link = current_app.extensions["autopay"].create_link(
        amount=price,
        reference=number,
        description=product,
        checkout="hosted",
        return_url=url_for("shop.order", number=number, _external=True),
        cancel_url=url_for("shop.home", _external=True),
    )
    return redirect(link.pay_url, 303)


@shop.get("/orders/<path:number>")
def order(number):
    """The buyer's return proves nothing, so this shows only what the shop has recorded."""
    query = "SELECT product, event_id FROM orders LEFT JOIN shipments USING (number) WHERE number=?"
    with transaction() as database:
        product, shipped = database.execute(query, [number]).fetchone() or abort(404)
    return render(ORDER, product=product, shipped=shipped)


@shop.post("/webhook")
def webhook():
    secret = current_app.config["AUTOPAY_WEBHOOK_SECRET"]
    try:
        event = parse_webhook(request.data, request.headers, secret)
    except InvalidWebhookError:
        abort(400)
    fulfil(event)
    return "", 204


def fulfil(event):
    if event.type == "payment.succeeded":
        # An event may come twice. Its id is the shipment's key, so the second does nothing.
        with transaction() as database:
            database.execute(
                "INSERT OR IGNORE INTO shipments SELECT ?, number FROM orders WHERE number = ?",
                [event.id, event.data.reference],
            )


@shop.cli.command()
@click.argument("queue_url")
def listen(queue_url):
    """Fulfil the events of an SQS queue, or with - those on standard input."""
    for payload in sys.stdin if queue_url == "-" else messages(boto3.client("sqs"), queue_url):
        for event in parse_events(payload):
            fulfil(event)


def messages(sqs, queue_url):
    while True:
        reply = sqs.receive_message(QueueUrl=queue_url, WaitTimeSeconds=20)
        for message in reply.get("Messages", []):
            yield message
            # Only once it is fulfilled. A crash before this brings the message again.
            sqs.delete_message(QueueUrl=queue_url, ReceiptHandle=message["ReceiptHandle"])
