import { expect, it } from '@jest/globals';
import { transformSync } from 'esbuild';
import { copyValue } from '../../lib/values/copy-value';

it('copies every part that a watcher could change, with its class and its cycles', () => {
  class Row {
    tags = new Set([{ name: 'a' }]);
    byId = new Map([[1, { at: new Date(5) }]]);
    bytes = Buffer.from('abc');
    self = this;
  }
  const original = { rows: [new Row()] };
  const [row] = copyValue(original).rows;
  expect(row).toStrictEqual(new Row());
  expect(row.self).toBe(row);
  [...row.tags][0].name = 'changed';
  row.byId.get(1).at.setTime(0);
  row.bytes.fill(0);
  expect(original).toStrictEqual({ rows: [new Row()] });
});

it('passes on an object whose state it cannot copy', () => {
  class Money {
    currency = 'EUR';
    #cents = 5;
    toJSON() {
      return this.#cents;
    }
  }
  class Price extends Money {}
  const original = [new Price(), new URL('http://localhost/'), /a/];
  expect(copyValue(original).map((copy, index) => copy === original[index])).toEqual([true, true, true]);
});

it('passes on an instance whose #private fields esbuild has compiled for an older target', () => {
  const source = 'class Money { currency = "EUR"; #cents = 5; toJSON() { return this.#cents; } }';
  const Money = new Function(`${transformSync(source, { target: 'es2020' }).code}; return Money;`)();
  expect(JSON.stringify(copyValue([new Money()]))).toBe('[5]');
});

it('keeps a field named __proto__ as data', () => {
  const copy = copyValue(JSON.parse('{"__proto__":{"isAdmin":true}}'));
  expect([copy.isAdmin, JSON.stringify(copy)]).toEqual([undefined, '{"__proto__":{"isAdmin":true}}']);
});
