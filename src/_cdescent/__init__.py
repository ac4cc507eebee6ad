"""The compiled core of cdescent. Private: import `cdescent` instead."""
