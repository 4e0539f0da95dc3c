"""How routes are learnt."""
