"""Where order is lost: crossings of the moment ratio, hysteresis and finite-size scaling."""
