import { useEffect, type ReactNode } from 'react';
import type { ProcedureSummary } from '../../shared/messages.js';
import { CopyButton } from '../components/copy-button.js';
import { Prose } from '../components/prose.js';
import { linkTo } from '../state/url-hash.js';
import { useStore } from '../state/store.js';
import { Request } from './request.js';
import { Result } from './result.js';
import { InputType, OutputTypes } from './types.js';

export function Procedure({ procedure }: { procedure: ProcedureSummary }): ReactNode {
  const { path, type } = procedure;
  const [detail, project] = [useStore('detail'), useStore('project')!];
  const router = path.slice(0, path.lastIndexOf('.') + 1);
  const [, routerComment] = project.routers.find(([alias]) => `${alias}.` === router) ?? [];
  useEffect(() => {
    const { title } = document;
    document.title = `${path} · ${title}`;
    return () => void (document.title = title);
  }, [path]);
  return (
    <article className="procedure">
      <header>
        <span className={`badge ${type}`}>{type}</span>
        {procedure.live && <span className="badge good">live</span>}
        <h1>
          <span className="muted">{router}</span>
          {path.slice(router.length)}
        </h1>
        <CopyButton text={`${location.origin}/${linkTo(path)}`}>Copy link</CopyButton>
      </header>
      <Prose comment={{ ...procedure, deprecated: procedure.deprecated ?? routerComment?.deprecated }} />
      {detail?.path === path && (
        <div className="columns">
          <div className="stack">
            <Request procedure={procedure} detail={detail} />
            <InputType detail={detail} />
          </div>
          <div className="stack">
            {type !== 'subscription' && <Result path={path} />}
            <OutputTypes detail={detail} type={type} />
          </div>
        </div>
      )}
      {routerComment?.text && (
        <section className="types about">
          <h2>
            About <code>{router.slice(0, -1)}</code>
          </h2>
          <Prose comment={{ text: routerComment.text }} />
        </section>
      )}
    </article>
  );
}
