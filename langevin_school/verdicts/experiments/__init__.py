"""The measurements that `compare` makes, each beside the predictions for it."""
