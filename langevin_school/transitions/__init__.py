"""Phase transitions: crossings of the Binder ratio, hysteresis and finite-size scaling."""
