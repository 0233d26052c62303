import numpy as np, numba, math
from pursuitlab.assignment.matching import least_total_each
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.steering import Steering
from pursuitlab.belief.distribution import pick
from pursuitlab.fields.movement import slide
P = dict()
D = dict(h=384, power=1.5, spare=1e-4, sparemode='near', wpow=0, radius=1, rep=0, repd=20, closing=0, crit=0, commit=0, flee=0, lead=0, glide=1, hover=1, vexp=.3, crn=0, true=1, sharp=.3, off=0, alt=0, cap=60)
def match(times, p):
    S,Pn,E = times.shape
    scale = np.max(times, where=np.isfinite(times), initial=1e-9)
    t = least_total_each(((times+p['off'])/scale)**p['power'])
    idx = np.arange(S)[:,None]
    own = np.take_along_axis(times, t[...,None], 2)[...,0]
    best = np.zeros((S,E+1)); best[idx,t] = np.where(t>=0,own,0); best=best[:,:E]
    spare = t<0
    if p['sparemode']=='near': c = times
    else: c = (times+5)/(best[:,None]+5)
    t = np.where(spare, c.argmin(2), t)
    own = np.take_along_axis(times, t[...,None], 2)[...,0]
    b = np.take_along_axis(best,t,1)
    w = np.where(spare, p['spare']*(np.minimum(1,(b+5)/(own+5))**p['alt']), 1.0) * (own+3)**p['wpow']
    if p['crit']: w = w*((b+3)/(best.max(1,keepdims=True)+3))**p['crit']
    if p['commit']:
        v = votes(t,w,E); v/=v.sum(1,keepdims=True)+1e-30
        w = w*v[np.arange(Pn),t]**p['commit']
    return t, w
def votes(t,w,E):
    return np.bincount((t+E*np.arange(t.shape[1])).ravel(),w.ravel(),E*t.shape[1]).reshape(-1,E)
@numba.njit
def chase(dist, nb, cells, v, rho, pace, cap):
    T=np.empty(len(cells)); end=cells.copy(); nxt=np.full(len(dist),-1,np.int32)
    for k in range(len(cells)):
        c=cells[k]; t=0.0
        while pace>0 and t<cap and dist[c]-rho>v*t:
            if nxt[c]<0:
                b=c
                for m in range(1,9):
                    o=nb[c,m]
                    if o>=0 and dist[o]>dist[b]: b=o
                nxt[c]=b
            if nxt[c]==c: break
            c=nxt[c]; t+=1/pace
        T[k]=max(0.0,dist[c]-rho)/v; end[k]=c
    return T,end
@numba.njit
def glide(free,x,y,ux,uy,v):
    a=math.atan2(uy,ux); best=-1e9; bx=ux; by=uy
    for k in (0,1,-1,2,-2,3,-3,4,-4,5,-5,6,-6):
        dx,dy=v*math.cos(a+k*.25),v*math.sin(a+k*.25)
        ex,ey=slide(free,x,y,dx,dy); L=math.hypot(ex-x,ey-y)
        if k==0 and L>.999*v: break
        s=(ex-x)*math.cos(a)+(ey-y)*math.sin(a)+L
        if s>best: best,bx,by=s,dx,dy
    return bx,by
class FanoutPursuers:
    @staticmethod
    def assign(times):
        t,w = match(times.transpose(2,0,1), D|P)
        return votes(t,w,times.shape[1]).argmax(1)
    def __init__(self, game, rng, tracker):
        self.g, self.rng, self.tr = game, rng, tracker
        self.st = [Steering(game.graph, v) for v in game.speeds]
        self.q={}
        if not (D|P)['hover']:
            for s in self.st: s._hovering=lambda x,y: False
    def act(self, o):
        g, p, rng = self.g, D|P, self.rng
        B = self.tr.update(o); ev = list(B); h=p['h']
        F = [g.fields.geodesic(c) for c in g.graph.cells_at(o.positions)]
        cells=[]
        for j in ev:
            if not p['crn'] or j not in self.q: self.q[j] = rng.permutation((np.arange(h)+rng.random())/h)
            cells.append(B[j].cells[pick(B[j].mass**(1+p['sharp']) if p['sharp'] else B[j].mass, self.q[j])])
        cells = np.array(cells)
        R=[chase(f.distance,g.graph.neighbours,cells.ravel(),v,r*p['radius'],float(p['flee']),float(p['cap'])) for f,v,r in zip(F,g.speeds,g.capture_radii)]
        times=np.array([r[0].reshape(cells.shape) for r in R])*(g.speeds/(g.speeds-p['closing'])*(g.speeds/2)**(1-p['vexp']))[:,None,None]
        times=times.transpose(2,0,1)
        t,w = match(times,p)
        tg = np.array(ev)[votes(t,w,len(ev)).argmax(1)]
        self.tr.expect(tg)
        V = np.zeros((g.pursuer_count,2))
        for i,f in enumerate(F):
            def head(C):
                leg = g.graph.positions(f.waypoint[C[t[:,i],np.arange(h)]]) - (o.positions[i] if p['true'] else g.graph.positions(f.source))
                return (leg/np.maximum(.5,np.hypot(*leg.T))[:,None]*w[:,i,None]).sum(0)/max(1e-12,w[:,i].sum())
            u=head(cells)
            if p['lead']: u=(1-p['lead'])*u+p['lead']*head(R[i][1].reshape(cells.shape))
            if p['glide'] and np.hypot(*u)>1e-9: u=glide(g.graph.padded_free,*o.positions[i],*u,g.speeds[i])
            V[i] = self.st[i].velocity(o.positions[i], f, tuple(u), B[tg[i]], 1.0)
        return Commands(V,tg)
FanoutMaxPursuers = FanoutPursuers
