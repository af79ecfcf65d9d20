"""A day as its settings, files and facts have it. Only this package assembles rules, problems and views."""
