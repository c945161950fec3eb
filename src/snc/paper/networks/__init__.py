"""Training, in torch. Trained networks are evaluated by snc.expansion, without it."""
