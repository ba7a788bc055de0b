"""The outside world: DynamoDB, SNS, the secret, the gateway and the clock."""
