"""What every route shares: routing, access control, validation, errors and paging."""
