"""The payer's pages. Each is one document that loads nothing but images, under a strict policy.

checkout    the hosted page: which step a request leads to
steps       its form, and a start's progress; `submission` reads the form when it is posted
forward     the page that sends the payer on to the gateway's own
status      the small pages that give an order's status, also after a return from the gateway
visits      a request, with where its payer stands; no page works that out for itself
layout      what all pages share; their HTML is in templates/
i18n        the languages; their texts are in catalogues/

Only `checkout` imports the gateway's client, which keeps it out of the other pages' cold start.
"""
