"""What the code assumes of template.yaml, and no emulator enforces."""

from autopay.adapters import transport
from autopay.local import template
from autopay.webhooks import retries, sender, table

FUNCTIONS = template.resources("AWS::Serverless::Function")
QUEUES = template.resources("AWS::SQS::Queue")


def test_sender_finishes_before_its_timeout_its_lease_or_the_schedule_ends_it():
    longest = sender.FIRST_ATTEMPT_SECONDS + transport.TIMEOUT_SECONDS
    timeout = FUNCTIONS["WebhookSenderFunction"]["Timeout"]
    assert longest < retries.FIRST_ATTEMPT_ALLOWANCE.total_seconds() < timeout
    assert sender.RETRY_SECONDS + transport.TIMEOUT_SECONDS < timeout < table.LEASE_SECONDS


def test_only_the_sender_may_read_the_secrets():
    roles = template.resources("AWS::IAM::Role")
    assert [n for n in roles if "WebhookSecretsTable" in str(roles[n])] == ["WebhookSenderRole"]


def test_queues_are_of_the_topics_kind():
    kind = template.resources("AWS::SNS::Topic")["EventsTopic"]["FifoTopic"]
    assert [QUEUES[n]["FifoQueue"] for n in ("WebhookQueue", "WebhookDeadLetterQueue")] == [
        kind
    ] * 2


def test_message_that_is_not_stored_comes_again_and_in_the_end_raises_an_alarm():
    trigger = FUNCTIONS["WebhooksFunction"]["Events"]["Queue"]["Properties"]
    assert trigger["FunctionResponseTypes"] == ["ReportBatchItemFailures"]
    redrive = QUEUES["WebhookQueue"]["RedrivePolicy"]
    assert redrive["deadLetterTargetArn"] == {"Fn::GetAtt": "WebhookDeadLetterQueue.Arn"}
    alarm = template.resources("AWS::CloudWatch::Alarm")["WebhookDeadLettersAlarm"]
    assert alarm["Dimensions"][0]["Value"] == {"Fn::GetAtt": "WebhookDeadLetterQueue.QueueName"}


def test_update_of_the_stack_cannot_change_the_subscription():
    assert "WebhookQueue" not in str(template.resources("AWS::SNS::Subscription"))
    assert "Subscription" not in template.resources("AWS::SNS::Topic")["EventsTopic"]
