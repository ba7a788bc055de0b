"""Rules for requests that move money: refunds, captures and payouts."""
