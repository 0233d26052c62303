"""Pursuer and evader teams: an observation goes in, commands come out."""
