"""The server behind `polarlab app`: Voilà's front end, with a token, and one kernel for each open page."""
