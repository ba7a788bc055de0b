"""autopay staff add, list and remove: the people in the back office's Cognito pool."""

import re
from typing import Any

import click
from botocore.exceptions import ClientError

from autopay.adapters import aws
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted
from autopay.office.sessions import RECHECK_AFTER
from autopay.office.staff import Role, highest_role

_MINUTES = int(RECHECK_AFTER.total_seconds() // 60)
_INVITED = "FORCE_CHANGE_PASSWORD"


def _email(_context: object, _parameter: object, given: str) -> str:
    email = given.strip().lower()
    if len(email) > 128 or not re.fullmatch(r"[^@\s<>,]+@[^@\s<>,]+\.[^@\s<>,]+", email):
        raise click.BadParameter("must be an e-mail address, such as anna@example.com")
    return email


@click.group()
def staff() -> None:
    """Manage who may sign in to the back office."""


@staff.command()
@click.argument("email", callback=_email)
@click.option(
    "--role",
    required=True,
    type=click.Choice([role.value for role in Role], case_sensitive=False),
    help="viewer reads. support also makes links, syncs, cancels and sends webhooks again. "
    "manager also refunds, captures, reviews and stops mandates.",
)
@options.as_json
@targeted
def add(target: Target, email: str, role: str, as_json: bool) -> None:
    """Invite a person by e-mail, or change their role.

    A person who has not signed in yet is sent a new invitation.
    """
    pool = _Pool(target)
    user = pool.find(email)
    invited = user is None or user["UserStatus"] == _INVITED
    username = pool.invite(email, again=user is not None) if invited else user["Username"]
    pool.set_role(username, Role(role))
    url = target.outputs["BackOfficeUrl"]
    if as_json:
        output.print_json({"email": email, "role": role, "invited": invited, "url": url})
    elif invited:
        click.echo(f"Invited {email} as {role}. Cognito e-mails them a first password for {url}")
    else:
        click.echo(
            f"{email} is now {role}. An open session gets the role within {_MINUTES} minutes."
        )


@staff.command("list")
@options.as_json
@targeted
def list_staff(target: Target, as_json: bool) -> None:
    """List the staff and their roles."""
    people = _Pool(target).people()
    if as_json:
        output.print_json(people)
    elif people:
        output.print_table(people, ("email", "role", "status"))
    else:
        click.echo(f"Nobody yet. Run: autopay staff add EMAIL --role manager {target.flag}")


@staff.command()
@click.argument("email", callback=_email)
@options.as_json
@targeted
def remove(target: Target, email: str, as_json: bool) -> None:
    """Remove a person. Their session ends within minutes."""
    pool = _Pool(target)
    user = pool.find(email)
    if user is None:
        raise click.ClickException(f"{email} is not on the staff. See: autopay staff list")
    pool.delete(user["Username"])
    if as_json:
        output.print_json({"email": email, "removed": True})
    else:
        click.echo(f"Removed {email}. An open session ends within {_MINUTES} minutes.")


class _Pool:
    def __init__(self, target: Target) -> None:
        if "StaffPoolId" not in target.outputs:
            raise click.ClickException(_why_no_pool(target))
        self._cognito = target.client("cognito-idp")
        self._id = {"UserPoolId": target.outputs["StaffPoolId"]}

    def find(self, email: str) -> Any:
        try:
            return self._cognito.admin_get_user(**self._id, Username=email)
        except ClientError as error:
            if aws.error_code(error) != "UserNotFoundException":
                raise
            return None

    def invite(self, email: str, *, again: bool) -> str:
        """Returns the pool's own name for the person."""
        attributes = [
            {"Name": "email", "Value": email},
            {"Name": "email_verified", "Value": "true"},
        ]
        how = {"MessageAction": "RESEND"} if again else {"UserAttributes": attributes}
        reply = self._cognito.admin_create_user(
            **self._id, Username=email, DesiredDeliveryMediums=["EMAIL"], **how
        )
        return str(reply["User"]["Username"])

    def set_role(self, username: str, role: Role) -> None:
        user = {**self._id, "Username": username}
        # Removed first, so that a failure in between leaves too few rights and not too many.
        for other in self._groups(username) & (set(Role) - {role}):
            self._cognito.admin_remove_user_from_group(**user, GroupName=str(other))
        self._cognito.admin_add_user_to_group(**user, GroupName=role.value)

    def delete(self, username: str) -> None:
        self._cognito.admin_delete_user(**self._id, Username=username)

    def people(self) -> list[dict[str, Any]]:
        pages = self._cognito.get_paginator("list_users").paginate(**self._id)
        people = [self._person(user) for page in pages for user in page["Users"]]
        return sorted(people, key=lambda person: person["email"])

    def _person(self, user: Any) -> dict[str, Any]:
        attributes = {entry["Name"]: entry["Value"] for entry in user["Attributes"]}
        status = "invited" if user["UserStatus"] == _INVITED else "active"
        return {
            "email": attributes.get("email", user["Username"]),
            "role": highest_role(self._groups(user["Username"])),
            "status": status if user["Enabled"] else "disabled",
        }

    def _groups(self, username: str) -> set[str]:
        reply = self._cognito.admin_list_groups_for_user(**self._id, Username=username)
        return {group["GroupName"] for group in reply["Groups"]}


def _why_no_pool(target: Target) -> str:
    if target.stack is None:
        return "`autopay dev` has no staff: its back office offers a choice of role."
    if "BackOfficeUrl" in target.outputs:
        return "This stack signs in through another OpenID provider. Manage its people there."
    return "The back office is off. Deploy with the parameter EnableBackOffice=true."
