// Asks the server about one setting, roughly at first and then ever more sharply.

// While a slider moves, only the answer is asked for.
const REST_MS = 120;
const LOST = "The server does not answer. Is freshpool explore still running?";

/** The reply, or else a `failure` in a sentence. */
export async function ask(question, values = {}, signal = undefined) {
  try {
    const reply = await fetch(`api/${question}?${new URLSearchParams(values)}`, { method: "POST", signal });
    return reply.ok ? await reply.json() : { failure: `The server failed on this (${reply.status}): see its terminal.` };
  } catch {
    return { failure: LOST };
  }
}

export class Enquiry {
  /** By question, the sharpest reply so far. */
  replies = {};
  isDone = false;
  began = performance.now();
  #controller = new AbortController();

  constructor(values, onReply) {
    Object.assign(this, { values, onReply });
    this.#run().then(() => {
      this.isDone = true;
      if (!this.#controller.signal.aborted) onReply(this);
    });
  }

  /** Closing the connection also stops the server's work. */
  drop() {
    this.#controller.abort();
  }

  async #run() {
    await this.#ask("answer", { round: 0 });
    if (!this.replies.answer?.verdict) return;
    await new Promise((resolve) => setTimeout(resolve, REST_MS));
    await Promise.all([this.#sharpenAnswer(), this.#sharpenCharts()]);
  }

  async #sharpenAnswer() {
    for (let round = 1; this.#isRough("answer"); round += 1) await this.#ask("answer", { round });
    if (this.replies.timeline?.of !== this.replies.answer.source) await this.#askTimeline();
  }

  async #sharpenCharts() {
    await this.#askTimeline();
    for (const axis of ["rate", "servers"]) await this.#ask(axis, { round: 0 });
    for (const axis of ["rate", "servers"]) {
      for (let round = 1; this.#isRough(axis); round += 1) await this.#ask(axis, { round });
    }
  }

  #askTimeline() {
    return this.#ask("timeline", { of: this.replies.answer.source });
  }

  #isRough(question) {
    const reply = this.replies[question];
    return !this.#controller.signal.aborted && !reply.is_final && !reply.failure;
  }

  /** If a later round fails, the earlier figures stay, with the failure beside them. */
  async #ask(question, extra) {
    const { signal } = this.#controller;
    const reply = signal.aborted || (await ask(question, { ...this.values, ...extra }, signal));
    if (signal.aborted) return;
    this.replies[question] = { ...(reply.failure && this.replies[question]), ...extra, ...reply };
    this.onReply(this);
  }
}
