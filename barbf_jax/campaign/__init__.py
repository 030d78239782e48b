"""Ask and tell, the search loop, results and fits."""
