"""Users' programs on vehicles and roadside units."""
