"""What turns the notebooks into a website, and the commands for working on one page."""
