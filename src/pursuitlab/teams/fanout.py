import numpy as np
from pursuitlab.assignment.matching import least_total_each
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.steering import Steering
from pursuitlab.belief.distribution import pick
from pursuitlab.fields.graph import MOVES
P = dict()
D = dict(h=128, power=2, spare=1.0, sparemode='near', wpow=0, radius=1, rep=0, repd=20, lead=0, mom=0, closing=0, crit=0, seq=0, sharp=0)
def match(times, p):
    "times (S,P,E) -> targets (S,P), weights"
    S,Pn,E = times.shape
    scale = np.max(times, where=np.isfinite(times), initial=1e-9)
    t = least_total_each((times/scale)**p['power'])
    idx = np.arange(S)[:,None]
    own = np.take_along_axis(times, t[...,None], 2)[...,0]
    best = np.zeros((S,E+1)); best[idx,t] = np.where(t>=0,own,0); best=best[:,:E]
    spare = t<0
    if p['sparemode']=='near': c = times
    elif p['sparemode']=='ratio': c = (times+5)/(best[:,None]+5)
    else: c = times-best[:,None]
    t = np.where(spare, c.argmin(2), t)
    own = np.take_along_axis(times, t[...,None], 2)[...,0]
    w = np.where(spare, p['spare'], 1.0) * (own+3)**p['wpow']
    if p['crit']: w = w*((np.take_along_axis(best,t,1)+3)/(best.max(1,keepdims=True)+3))**p['crit']
    if p.get('commit'):
        v = votes(t,w,E); v/=v.sum(1,keepdims=True)+1e-30
        w = w*v[np.arange(Pn),t]**p['commit']
    return t, w
def votes(t,w,E):
    return ((t[...,None]==np.arange(E))*w[...,None]).sum(0)
class FanoutPursuers:
    @staticmethod
    def assign(times):
        t,w = match(times.transpose(2,0,1), D|P)
        return votes(t,w,times.shape[1]).argmax(1)
    def __init__(self, game, rng, tracker):
        self.g, self.rng, self.tr = game, rng, tracker
        self.st = [Steering(game.graph, v) for v in game.speeds]
        self.prev = np.zeros((game.pursuer_count,2))
    def act(self, o):
        g, p, rng = self.g, D|P, self.rng
        B = self.tr.update(o); ev = list(B); h=p['h']
        F = [g.fields.geodesic(c) for c in g.graph.cells_at(o.positions)]
        cells=[]
        for j in ev:
            q = rng.permutation((np.arange(h)+rng.random())/h)
            k = pick(B[j].mass**(1+p['sharp']) if p['sharp'] else B[j].mass, q); c = B[j].cells[k]
            if p['lead']:
                m = self.tr.states[j].mass[k].cumsum(1); mode = (m < rng.random((h,1))*m[:,-1:]).sum(1); mode[mode>8]=0
                T = np.min([(f.distance[c]-r)/v for f,v,r in zip(F,g.speeds,g.capture_radii)],0)
                n = np.minimum(T*p['lead'],p.get('cap',20))
                for s in range(int(n.max())):
                    nx = g.graph.neighbours[c,mode]; c = np.where((nx>=0)&(s+1<=n),nx,c)
            cells.append(c)
        cells = np.array(cells)
        d = np.array([f.distance[cells] for f in F])
        times = (np.maximum(0,d-p['radius']*g.capture_radii[:,None,None])/(g.speeds-p['closing'])[:,None,None]).transpose(2,0,1)
        t,w = match(times,p)
        tg = np.array(ev)[votes(t,w,len(ev)).argmax(1)]
        self.tr.expect(tg)
        V = np.zeros((g.pursuer_count,2))
        for i,f in enumerate(F):
            leg = g.graph.positions(f.waypoint[cells[t[:,i],np.arange(h)]]) - g.graph.positions(f.source)
            u = (leg/np.maximum(1,np.hypot(*leg.T))[:,None]*w[:,i,None]).sum(0)/max(1e-12,w[:,i].sum())
            if p['rep']:
                for k,f2 in enumerate(F):
                    dd = f.distance[f2.source]
                    if 0<dd<1e9:
                        l = g.graph.positions(f.waypoint[f2.source])-g.graph.positions(f.source)
                        u = u - p['rep']*l/np.hypot(*l)*np.exp(-dd/p['repd'])*min(1,np.mean(times[np.arange(h),i,t[:,i]])/15)
            u = self.prev[i] = u + p['mom']*self.prev[i]
            V[i] = self.st[i].velocity(o.positions[i], f, tuple(u), B[tg[i]], 1.0)
        return Commands(V,tg)
FanoutMaxPursuers = FanoutPursuers
