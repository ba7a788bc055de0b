"""Checks of the signed replies that concern no order."""

from dataclasses import replace

from autopay.adapters.gateway import GatewayError
from autopay.cli.certify.trial import Trial, new_message_id
from autopay.cli.certify.verdicts import NotTriedError, Verdict, confirmed, contradicted
from autopay.protocol import balance, legal

# Those likeliest to have texts: saved cards, pay later, cards and BLIK.
_CHANNELS = ("1503", "701", "1500", "509")


def legal_texts(trial: Trial) -> Verdict:
    """The order of the hashed values shows only in a reply that has texts."""
    results = []
    signed = replace(trial.service, legal_texts="signed")
    for channel in _CHANNELS:
        answer = trial.ask(legal.list_texts(signed, new_message_id(), channel, "PL"))
        if isinstance(answer, GatewayError):
            if legal.HASH_MISMATCH in answer.detail:
                return _hash_mismatch(trial, channel)
            if answer.reason == "INVALID_REPLY":
                return contradicted(f"For channel {channel}: {answer.detail}")
            results.append(f"{channel} got {answer.reason}")
        elif any(text.labels for text in answer):
            return confirmed(f"The texts of channel {channel} verified.")
        else:
            results.append(f"{channel} has none")
    raise NotTriedError(f"No channel gave texts: {', '.join(results)}.")


def _hash_mismatch(trial: Trial, channel: str) -> Verdict:
    found = f"For channel {channel}, {legal.HASH_MISMATCH}."
    if trial.service.legal_texts == "unsigned":
        raise NotTriedError(f'{found} The service does not check it: legal_texts is "unsigned".')
    fix = f"autopay services update {trial.service.service_id} --legal-texts unsigned"
    return contradicted(f'{found} Set legal_texts to "unsigned": {fix}')


def balance_reply(trial: Trial) -> Verdict:
    answer = trial.ask(balance.get_balance(trial.service, new_message_id()))
    if not isinstance(answer, GatewayError):
        return confirmed(f"A balance in {answer.currency} verified.")
    if answer.reason == "INVALID_REPLY":
        return contradicted(answer.detail)
    raise answer
