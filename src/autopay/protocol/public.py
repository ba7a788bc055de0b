"""The public names of autopay.protocol, by module. Adding one here is a promise to keep it."""

_NAMES = {
    "balance": "Balance get_balance",
    "basket": "BINDING_PARAMS MAX_LENGTH PARAM Product decode_basket encode_basket fits",
    "calls": """
        Call NOT_FOUND RefundStatus START_PATH Started cancel capture confirm payout refund
        refund_status release start start_transfer status stop_recurring
    """,
    "channel_ids": """
        BLIK BLIK_WITHOUT_APPROVAL BLIK_WITH_APPROVAL CARD CARDS HOLDING PLAIN_BLIK RECURRING
        RECURRING_CARD
    """,
    "channels": "BLIK CARDS Channel Family LANGUAGES list_channels",
    "documents": """
        Content DECLARATION Element Leaf MAX_DEPTH MAX_ELEMENTS build elements_at leaves parse
        serialize
    """,
    "envelope": "decode_base64 unwrap wrap",
    "errors": "InvalidValuesError MalformedError WrongHashError",
    "fields": "Field Need Values pick require_first under",
    "formats": """
        AMOUNT BOOLEAN CLIENT_HASH CURRENCY Format GATEWAY_ID MESSAGE_ID OPEN_WORD ORDER_ID
        PAYMENT_STATUS PAYOUT_ID PRINTABLE PRODUCT_ID REMOTE_ID REMOTE_OUT_ID RETURN_ADDRESS
        SERVICE_ID TIMESTAMP TRANSFER_STATUS WEB_ADDRESS alphanumeric describe digits identifier
        one_of text
    """,
    "json_text": "read_object",
    "kinds": """
        IPN ISTN ITN KINDS Kind PAYMENT_FIELDS RPAN RPDN START_AMOUNT activation_in read_payment
    """,
    "legal": "LANGUAGES Label LegalText acceptance_fields list_texts",
    "messages": "Activation Deactivation Message Payment ProductStatus Transfer",
    "money": """
        CENT TOO_LARGE ZERO apportion is_whole_cents parse_amount read_amount read_number to_cents
    """,
    "notifications": "Claim Receipt read_claim verify",
    "parameters": "PARAMETERS RULES Rule Spelling TIME",
    "plain_text": "latin one_line plain shortened trimmed",
    "refusals": """
        Effect MANDATE_INACTIVE NOTHING_PENDING NOT_FOUND ORDER_ID_DEAD PAYER_CAN_MEND
        TOO_MANY_ATTEMPTS effect_of
    """,
    "replies": "RefusalError read_json read_xml require_echo verify_json verify_xml",
    "returns": "verify_return",
    "services": "Service Services read_service read_services write_services",
    "signing": "ALGORITHMS Key",
    "spelling": "SYNONYMS language_code respell",
    "start": "check_start notification_lookalikes sign_start without_diacritics",
    "times": "WARSAW parse_time to_gateway to_iso with_iso_date",
}

PUBLIC = {module: tuple(names.split()) for module, names in _NAMES.items()}
