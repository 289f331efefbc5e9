/** The record batches and dictionary batches of a body, in the form that native code reads. */

import type { Span } from "../../../../protocol/arrow/ipc/table.js";
import type { Codec } from "../../../../protocol/types.js";
import { MESSAGE_FIELDS, type PostedMessages } from "../../../native/arrow.js";
import { StructArraysBuilder } from "../../../native/struct-arrays.js";

/** One record batch or dictionary batch. Its spans are offsets in the part of the body that holds it. */
export interface BatchMessage {
  /** A multipart body has several parts, and a part may hold several streams. Both are numbered through the body. */
  readonly part: number;
  readonly stream: number;
  /** The dictionary's number in the stream's schema, or undefined for a record batch. */
  readonly dictionary: number | undefined;
  readonly delta: boolean;
  readonly bigEndian: boolean;
  /** Before Arrow 1.0, unions had a validity buffer. */
  readonly unionValidity: boolean;
  readonly codec: Codec | undefined;
  readonly rows: number;
  readonly nodes: Span;
  readonly variadicCounts: Span;
  readonly buffers: Span;
  readonly body: Span;
}

/** Native code finds a span by its region of memory. The first regions are the body's parts, in order. */
export class MessageList {
  readonly #messages = new StructArraysBuilder(MESSAGE_FIELDS);

  get arrays(): PostedMessages {
    return this.#messages.list;
  }

  /** Appends a message, and returns its index. */
  add(message: BatchMessage): number {
    const index = this.#messages.add();
    const { list } = this.#messages;
    list.stream[index] = message.stream;
    list.dictionary[index] = message.dictionary ?? -1;
    list.delta[index] = Number(message.delta);
    list.bigEndian[index] = Number(message.bigEndian);
    list.unionValidity[index] = Number(message.unionValidity);
    list.rows[index] = message.rows;
    list.metadataRegion[index] = message.part;
    list.nodesAt[index] = message.nodes.at;
    list.nodesBytes[index] = message.nodes.bytes;
    list.variadicCountsAt[index] = message.variadicCounts.at;
    list.variadicCountsBytes[index] = message.variadicCounts.bytes;
    this.locateBody(index, message.part, message.buffers, message.body);
    return index;
  }

  /** Sets where a message's list of buffers and its body lie. */
  locateBody(index: number, region: number, buffers: Span, body: Span): void {
    const { list } = this.#messages;
    list.bodyRegion[index] = region;
    list.buffersAt[index] = buffers.at;
    list.buffersBytes[index] = buffers.bytes;
    list.bodyAt[index] = body.at;
    list.bodyBytes[index] = body.bytes;
  }
}
