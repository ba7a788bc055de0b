// Makes "back" load the page again, where the browser would ask to send the form again.
history.replaceState(null, "", location.href);
