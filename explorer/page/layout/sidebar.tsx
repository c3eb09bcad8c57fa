import { useDeferredValue, useEffect, useMemo, useRef, useState, type KeyboardEvent, type ReactNode } from 'react';
import { flushSync } from 'react-dom';
import { Icon } from '../components/icon.js';
import { count } from '../components/labels.js';
import { linkTo } from '../state/url-hash.js';
import { useStore } from '../state/store.js';
import { bestMatch, matching, rowsOf, type Row } from './tree-rows.js';
import { Tree } from './tree.js';

/** Routers start collapsed when the list has more procedures than this. */
const MAX_EXPANDED_PROCEDURES = 60;

export function Sidebar({ isShown, show }: { isShown: boolean; show(isShown: boolean): void }): ReactNode {
  const [project, selected] = [useStore('project'), useStore('selected')];
  const [typed, setTyped] = useState('');
  const search = useDeferredValue(typed.trim());
  const [toggled, setToggled] = useState<ReadonlyMap<string, boolean>>(new Map());
  const [nav, searchInput] = [useRef<HTMLElement>(null), useRef<HTMLInputElement>(null)];

  const all = project?.procedures;
  const found = useMemo(() => matching(all ?? [], search), [all, search]);
  const routers = useMemo(() => new Map(project?.routers), [project]);
  const rows = useMemo(() => {
    const startsOpen = (router: string): boolean =>
      !!search || found.length <= MAX_EXPANDED_PROCEDURES || selected.startsWith(`${router}.`);
    return rowsOf(found, (router) => toggled.get(`${search} ${router}`) ?? startsOpen(router));
  }, [found, search, selected, toggled]);

  useEffect(() => {
    const onKey = (event: globalThis.KeyboardEvent): void => {
      const isTyping = (event.target as Element).closest('input:not([type=radio]), [contenteditable], dialog');
      if (event.ctrlKey || event.metaKey ? event.key !== 'k' : event.key !== '/' || isTyping) return;
      event.preventDefault();
      flushSync(() => show(true));
      searchInput.current!.focus();
      searchInput.current!.select();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, [searchInput, show]);

  const onPick = ({ path, procedure, isOpen }: Row): void =>
    procedure ? show(false) : setToggled(new Map(toggled).set(`${search} ${path}`, !isOpen));
  const onSearchKey = (event: KeyboardEvent): void => {
    if (event.key === 'ArrowDown') {
      event.preventDefault();
      nav.current!.querySelector<HTMLElement>('[role=treeitem]')?.focus();
    }
    if (event.key !== 'Enter' || event.ctrlKey || event.metaKey) return;
    const best = bestMatch(all ?? [], typed);
    if (!best) return;
    location.hash = linkTo(best.path);
    show(false);
  };
  return (
    <nav className={isShown ? 'sidebar shown' : 'sidebar'} ref={nav}>
      <label className="search">
        <Icon name="search" />
        <input
          type="search"
          aria-label="Search procedures"
          placeholder="Search"
          spellCheck={false}
          ref={searchInput}
          value={typed}
          onChange={({ target }) => setTyped(target.value)}
          onKeyDown={onSearchKey}
        />
        {!typed && <kbd aria-hidden="true">/</kbd>}
      </label>
      {all && <Tree rows={rows} routers={routers} selected={selected} onPick={onPick} />}
      <p className="total" role="status">
        {all && `${search && `${found.length.toLocaleString('en')} of `}${count(all.length, 'procedure')}`}
      </p>
    </nav>
  );
}
