"""Training on Spark. The driver is the `retrain` command; mail in the cluster's storage stays in the cluster."""
