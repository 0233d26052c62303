"""The `adaptive` tracker: motion modes for targets at their own pace, and receivers' correlated errors."""
