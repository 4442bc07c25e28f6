"""A folder for each kind of problem, behind the interface in `kind`. `kinds` lists them."""
