"""Methods that let a cheap model choose among very many points."""
