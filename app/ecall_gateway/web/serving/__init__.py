"""gunicorn. Its master imports these modules, so they import none of the application."""
