"""Training, in torch. Trained networks are evaluated by snc.model.expansion, without it."""
