"""APBS input decks: their syntax, and what they ask for."""
