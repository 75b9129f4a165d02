"""How good is an answer among all designs? After Horng and Lin (2009), section 5."""
