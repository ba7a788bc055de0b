"""Rules for recurring payments: mandates and the charges under them."""
