import { isUtf8 } from 'node:buffer';
import { placeAt } from '../compiler/diagnostics.js';
import { readBytes } from '../disk/disk.js';
import type { Source } from '../source/source.js';

/** The replacement character, which the decoder gives for a byte that is not UTF-8. */
const LOST = '\ufffd';

/** If the generated `text` has a replacement character, warns of each source file that is not UTF-8. */
export function checkEncoding(source: Source, text: string): void {
  if (!text.includes(LOST)) return;
  for (const file of source.files) {
    const position = file.text.indexOf(LOST);
    if (position < 0 || isUtf8(readBytes(file.fileName) ?? Buffer.alloc(0))) continue;
    const message = 'This file is not UTF-8, so some of its letters are lost, to tsc as well. Save it as UTF-8.';
    source.problems.push({ severity: 'warning', code: 'encoding', message, ...placeAt(file, position) });
  }
}
