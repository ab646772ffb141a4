// The boxes in which the user types a packet and its entry. Their texts are the packet: the page
// writes into them only when the user chooses another one.

class PacketForm {
  // `onType` takes a box's id and its text.
  constructor(network, fields, onType) {
    Object.assign(this, { network, fields });
    for (const field of fields.extras) {
      const input = Object.assign(html("input"), { id: field.box, placeholder: "0" });
      if (["flags", "vlan"].includes(field.notation)) input.placeholder = "none";
      input.title = `Takes ${NOTATIONS[field.notation].takes(field)}`;
      byId("packet").append(html("label", "", html("span", "", field.name), input));
    }
    this.inputs = [...byId("packet").querySelectorAll("input")];
    for (const input of this.inputs) {
      input.before(html("small"));
      input.oninput = () => onType(input.id, input.value);
    }
    byId("packet").onsubmit = (event) => event.preventDefault();
  }

  // Shows `texts`, and reads them: {packet, entry, problem}. With a problem, one of those is null.
  show(texts) {
    const { packet, problems, ignored } = this.fields.read(texts);
    const from = (texts.from ?? "").trim();
    const entry = this.network.parseEntry(from);
    if (!entry) problems.set("from", `The network has no node or port ${from}.`);
    for (const input of this.inputs) {
      const text = texts[input.id] ?? "";
      if (input.value !== text) input.value = text;
      input.ariaInvalid = problems.has(input.id);
      input.parentElement.classList.toggle("ignored", ignored.has(input.id));
      fill(input.previousElementSibling, ignored.get(input.id));
    }
    this.suggestEntries(this.network.nodeIds.get(from.split(":")[0]) ?? NONE);
    const wrong = [document.activeElement, ...this.inputs].find((box) => problems.has(box?.id));
    return { packet, entry, problem: problems.get(wrong?.id) };
  }

  // Every node, and the ports of the one that was typed.
  suggestEntries(typed) {
    if (typed === this.suggested) return;
    this.suggested = typed;
    const { network } = this;
    const entries = [
      ...network.nodesByName.map((node) => ({ node, port: NONE })),
      ...(network.portsOf[typed] ?? []).map((port) => ({ node: typed, port })),
    ];
    fill(
      byId("entries"),
      entries.map((entry) => new Option(network.formatEntry(entry))),
    );
  }
}
