"""The workbook's own text, in English and in Polish."""

_TEXTS = {
    "summary": ("Summary", "Podsumowanie"),
    "entries": ("Entries", "Operacje"),
    "heading": ("Autopay ledger", "Rejestr operacji Autopay"),
    "gross": (
        "All figures are gross: no message from Autopay carries its fee.",
        "Wszystkie kwoty są brutto: żaden komunikat Autopay nie podaje jego prowizji.",
    ),
    "conventions": (
        "Money in is positive. Days and times are Warsaw's.",
        "Wpływy są dodatnie. Daty i godziny według czasu polskiego.",
    ),
    "empty": ("No money moved in this period.", "W tym okresie nie było żadnych operacji."),
    "by_day": ("by day", "według dni"),
    "by_channel": ("by channel", "według kanałów"),
    "no_channel": ("No channel", "Bez kanału"),
    "count": ("Entries", "Operacje"),
    "net": ("Net", "Zmiana salda"),
    "total": ("Total", "Razem"),
    # The types of entry, for one entry and for a column of sums.
    "payment": ("payment", "wpłata"),
    "refund": ("refund", "zwrot"),
    "payout": ("payout", "wypłata"),
    "settlement": ("settlement", "rozliczenie"),
    "payments": ("Payments", "Wpłaty"),
    "refunds": ("Refunds", "Zwroty"),
    "payouts": ("Payouts", "Wypłaty"),
    "settlements": ("Settlements", "Rozliczenia"),
    # The columns of an entry.
    "day": ("Day", "Dzień"),
    "occurred_at": ("Time", "Czas"),
    "type": ("Type", "Rodzaj"),
    "amount": ("Amount", "Kwota"),
    "currency": ("Currency", "Waluta"),
    "reference": ("Reference", "Numer w sklepie"),
    "description": ("Description", "Opis"),
    "order_id": ("Order id", "Id zamówienia"),
    "remote_id": ("Remote id", "Id w Autopay"),
    "gateway_id": ("Channel", "Kanał"),
    "title": ("Transfer title", "Tytuł przelewu"),
    "service_id": ("Service", "Serwis"),
    "recorded_at": ("Recorded", "Zapisano"),
    "id": ("Entry id", "Id operacji"),
}


def in_language(language: str) -> dict[str, str]:
    """Polish for "pl", and English for any other."""
    return {name: texts[language == "pl"] for name, texts in _TEXTS.items()}
