// Tells our server that the payer is going on to the gateway, so that another tab asks first.
const form = document.forms[0];
let isLeaving = false;
const submit = async () => {
  if (isLeaving) return;
  isLeaving = true;
  let reply;
  try {
    const told = fetch(form.dataset.link, { method: "POST", body: form.dataset.departure, redirect: "manual", keepalive: true });
    reply = await Promise.race([told, new Promise((done) => setTimeout(done, 1500))]);
  } catch {}
  // The payer goes on unless the server says in time that the order has changed.
  if (reply?.headers.get("Page-State") === "changed") location.replace(form.dataset.changed);
  else HTMLFormElement.prototype.submit.call(form);
  setTimeout(() => (isLeaving = false), 3000);
};
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("submit", submit);
