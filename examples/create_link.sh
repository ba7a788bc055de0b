#!/bin/sh
# Creates a payment link with curl 7.82 or later. Needs API_URL, AWS_REGION and AWS credentials
# in the environment: eval "$(aws configure export-credentials --format env)"
curl --silent --show-error "$API_URL/links" \
    --aws-sigv4 "aws:amz:$AWS_REGION:execute-api" \
    --user "$AWS_ACCESS_KEY_ID:$AWS_SECRET_ACCESS_KEY" \
    --header "X-Amz-Security-Token:${AWS_SESSION_TOKEN:-}" \
    --json '{"service_id": "2", "order_id": "100", "amount": "1.50"}'
