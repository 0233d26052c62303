"""The pursuers' strategies."""
