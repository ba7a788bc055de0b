"""No emulator evaluates alarms as CloudWatch does, so their definitions are asserted."""

import re

import pytest

from autopay import packages
from autopay.adapters import telemetry
from autopay.adapters.transport import Reply
from autopay.local import template
from autopay.orders.records import Outcome
from tests.support.contracts import ROOT
from tests.support.messages import itn

ALARMS = template.resources("AWS::CloudWatch::Alarm")
FUNCTIONS = template.resources("AWS::Serverless::Function")
STACK = [{"Name": "Stack", "Value": {"Ref": "AWS::StackName"}}]


def watching(metric):
    return [alarm for alarm in ALARMS.values() if alarm["MetricName"] == metric]


def subjects(metric):
    return {alarm["Dimensions"][0]["Value"]["Ref"] for alarm in watching(metric)}


@pytest.mark.parametrize("name", ALARMS)
def test_alarm_tells_the_topic_and_has_its_section_in_the_runbook(name):
    anchor = ALARMS[name]["AlarmDescription"].split("docs/runbook.md#")[1]
    headings = re.findall(r"^#+ (.+)", (ROOT / "docs/runbook.md").read_text(), re.M)
    assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    assert ALARMS[name]["AlarmActions"] == [{"Ref": "AlarmsTopic"}]


def test_each_metric_of_ours_that_is_watched_is_one_that_the_code_reports():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "src/autopay").rglob("*.py"))
    reported = {*re.findall(r'"(\w+)"', source), *map(telemetry.name_of, packages.payloads())}
    reported |= {f"Notification{telemetry.name_of(outcome)}" for outcome in Outcome}
    ours = [alarm for alarm in ALARMS.values() if alarm["Namespace"] == telemetry.NAMESPACE]
    assert {alarm["MetricName"] for alarm in ours} - reported == set()
    assert all(alarm["Dimensions"] == STACK for alarm in ours)


def test_log_level_lets_the_metrics_through():
    assert template.load()["Globals"]["Function"]["LoggingConfig"]["ApplicationLogLevel"] == "INFO"


@pytest.mark.parametrize("metric", ["Errors", "Throttles"])
def test_function_that_cannot_run_raises_its_own_alarm_or_the_apis(metric):
    behind_the_api = {route.function for route in template.routes()} - {"ItnFunction"}
    # A failure of the back office loses nothing, and the person who is using it sees it.
    assert subjects(metric) == set(FUNCTIONS) - behind_the_api - {"OfficeFunction"}
    assert watching("ApiErrors") == [ALARMS["ApiErrorsAlarm"]]


def test_apis_alarm_counts_our_failures_and_not_the_gateways_refusals():
    counted = template.resources("AWS::Logs::MetricFilter")["ApiErrorsFilter"]
    assert re.findall(r'"(.+?)"', counted["FilterPattern"]) == ["500", "503", "504"]
    assert counted["LogGroupName"] == {"Ref": "AccessLogs"}
    (metric,) = counted["MetricTransformations"]
    alarm = ALARMS["ApiErrorsAlarm"]
    assert (metric["MetricNamespace"], metric["MetricName"]) == (alarm["Namespace"], "ApiErrors")


def test_old_system_that_does_not_confirm_counts_as_an_itn_error(old, logs):
    old.answer = Reply(403)
    old.notify(itn())
    counted = template.resources("AWS::Logs::MetricFilter")["FallbackRefusalsFilter"]
    assert re.findall(r'"(.+?)"', counted["FilterPattern"]) == logs.outcomes
    (metric,), (alarm,) = counted["MetricTransformations"], watching("ItnErrors")
    assert (metric["MetricNamespace"], metric["MetricName"]) == (alarm["Namespace"], "ItnErrors")


def test_mistyped_blik_code_is_counted_apart_from_the_gateways_failures(world, logs):
    world.link()
    assert world.act("start", blik_code="111121").status == 502
    world.gateway.script("/payment", (500, "down"))
    assert world.act("start", blik_code="123456").status == 502
    assert logs.outcomes == ["LinkCreated", "PayerRefused", "GatewayFailed"]
    assert (len(watching("PayerRefused")), len(watching("GatewayFailed"))) == (0, 1)


def test_event_that_sns_cannot_deliver_raises_an_alarm_at_once():
    (alarm,) = watching("NumberOfNotificationsFailed")
    assert (alarm["Namespace"], alarm["Threshold"], alarm["EvaluationPeriods"]) == ("AWS/SNS", 1, 1)
    topic = {"Name": "TopicName", "Value": {"Fn::GetAtt": "EventsTopic.TopicName"}}
    assert alarm["Dimensions"] == [topic]


def test_silence_raises_the_heartbeat_alarms_and_no_other():
    silent = {a["MetricName"]: a for a in ALARMS.values() if a["TreatMissingData"] == "breaching"}
    assert set(silent) == {"ReconcilerRan", "PolledEventCount", "Invocations"}
    for alarm in silent.values():
        # An idle stream reports zeros, so it is the number of reports that counts.
        test = (alarm["Statistic"], alarm["ComparisonOperator"], alarm["Threshold"])
        assert test == ("SampleCount", "LessThanThreshold", 1)


@pytest.mark.parametrize(
    "kind", ["Polled", "FailedInvoke", "Dropped", "OnFailureDestinationDelivered"]
)
def test_triggers_metric_is_turned_on_and_watched(kind):
    trigger = FUNCTIONS["PublisherFunction"]["Events"]["Stream"]["Properties"]
    assert trigger["MetricsConfig"] == {"Metrics": ["EventCount"]}
    assert subjects(f"{kind}EventCount") == {"PublisherFunctionStream"}


def test_one_burst_of_forged_requests_raises_no_alarm():
    for (alarm,) in map(watching, ("NotificationWrongHash", "NotificationMalformed")):
        assert min(alarm["Threshold"], alarm["EvaluationPeriods"]) > 1
    assert not re.search("Blocked|Refused|NotFound", str(ALARMS))
