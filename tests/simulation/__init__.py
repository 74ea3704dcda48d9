"""The role's real core against a fake service, fake hosts and a fake clock. A seed decides everything."""
