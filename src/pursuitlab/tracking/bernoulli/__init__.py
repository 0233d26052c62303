"""The `bernoulli` tracker: for cameras, when it is not known how many people there are."""
