// Lets the server know this browser after a reload.
document.cookie = "$cookie; path=/; samesite=lax";

// Streamlit keeps the address when the open page is chosen in the top bar, so that click would leave a form open.
if (!window.leavesForms) {
  window.leavesForms = true;
  const leave = (event) => {
    const back = document.querySelector(".st-key-leave-form button");
    if (!back || !event.target.closest("[data-testid$=NavLink][aria-current=page]")) return;
    event.preventDefault();
    event.stopPropagation();
    back.click();
  };
  addEventListener("click", leave, true);
}
