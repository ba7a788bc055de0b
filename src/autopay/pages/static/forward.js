// Not after "back", which would otherwise bounce the payer forward again.
if (performance.getEntriesByType("navigation")[0]?.type !== "back_forward") submit();
