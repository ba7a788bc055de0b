"""What we store and the rules that change it. Every rule is a pure function."""
