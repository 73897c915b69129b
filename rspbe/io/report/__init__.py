"""Results for people: words, a picture and a web page."""
