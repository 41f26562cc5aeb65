"""The chapters of the lesson. Each runs some algorithms and puts their records into words."""
