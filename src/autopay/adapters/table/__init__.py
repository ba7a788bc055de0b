"""The orders table in DynamoDB."""
