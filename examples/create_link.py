"""Creates a payment link. The caller's role needs the stack's CallerPolicyArn.

Usage: python create_link.py API_URL SERVICE_ID ORDER_ID AMOUNT
"""

import json
import sys

import boto3
import urllib3
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest


def create_link(api_url: str, order: dict[str, str]) -> str:
    """Safe to repeat: the same order gives the same link."""
    session = boto3.Session()
    url, body = f"{api_url}/links", json.dumps(order).encode()
    request = AWSRequest("POST", url, {"Content-Type": "application/json"}, body)
    SigV4Auth(session.get_credentials(), "execute-api", session.region_name).add_auth(request)
    reply = urllib3.request("POST", url, body=body, headers=dict(request.headers), timeout=30)
    if reply.status not in (200, 201):
        raise RuntimeError(f"HTTP {reply.status}: {reply.data.decode()}")
    return reply.json()["pay_url"]


if __name__ == "__main__":
    api_url, service_id, order_id, amount = sys.argv[1:]
    print(create_link(api_url, {"service_id": service_id, "order_id": order_id, "amount": amount}))
