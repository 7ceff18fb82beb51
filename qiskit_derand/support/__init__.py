"""Tools that know no physics."""
