"""What no emulator enforces about the back office."""

import re

from autopay.local import template

RESOURCES = template.load()["Resources"]


def test_nothing_of_it_exists_unless_it_is_enabled():
    assert template.load()["Parameters"]["EnableBackOffice"]["Default"] == "false"
    own = [name for name in RESOURCES if name.startswith(("Office", "Staff", "Sessions"))]
    conditions = {RESOURCES[name].get("Condition") for name in own}
    assert conditions == {"HasOffice", "HasStaffPool", "HasManagedLogin"}


def test_role_reaches_neither_api_keys_nor_webhook_secrets():
    reached = set(re.findall(r"\b(\w*(?:Table|Secret))\.(?:Arn|Id)", str(RESOURCES["OfficeRole"])))
    assert reached == {
        "Table",
        "ReadModelTable",
        "WebhooksTable",
        "SessionsTable",
        "ServicesSecret",
    }


def test_pool_has_no_self_sign_up_and_requires_totp():
    pool = RESOURCES["StaffPool"]["Properties"]
    assert pool["AdminCreateUserConfig"]["AllowAdminCreateUserOnly"] is True
    assert (pool["MfaConfiguration"], pool["EnabledMfas"]) == ("ON", ["SOFTWARE_TOKEN_MFA"])
    assert RESOURCES["StaffClient"]["Properties"]["AllowedOAuthFlows"] == ["code"]


def test_access_log_holds_no_path_or_query():
    logged = RESOURCES["OfficeStage"]["Properties"]["AccessLogSettings"]["Format"]
    names = set(re.findall(r"\$context\.(\w+)", logged))
    assert names == {"requestId", "status", "responseLatency", "integrationErrorMessage"}
