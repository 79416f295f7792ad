"""What Compare and the report both show: a comparison in, sentences, charts and tables out."""
