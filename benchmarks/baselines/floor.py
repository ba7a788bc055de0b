"""The least that any ITN handler on boto3 does: the secret, one read and one conditional write.

It parses and verifies nothing, so the benchmark names the order in a header.
"""

import os

import boto3

TABLE = os.environ["TABLE_NAME"]
dynamodb = boto3.client("dynamodb")
secret = boto3.client("secretsmanager").get_secret_value(SecretId=os.environ["SERVICES_SECRET"])


def handler(event, _context):
    key = {"pk": {"S": f"ORDER#1#{event['headers']['x-order']}"}}
    item = dynamodb.get_item(TableName=TABLE, Key=key, ConsistentRead=True)["Item"]
    dynamodb.put_item(
        TableName=TABLE,
        Item={**item, "version": {"N": str(int(item["version"]["N"]) + 1)}},
        ConditionExpression="version = :read",
        ExpressionAttributeValues={":read": item["version"]},
    )
    return {"statusCode": 200, "body": "<confirmation>CONFIRMED</confirmation>"}
