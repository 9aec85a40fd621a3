"""From the stamps in a file to intervals in UTC."""
