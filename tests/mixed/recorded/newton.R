# Newton's method from a good start, since mmrm's own optimisers stop at about six digits.
newton <- function(par, fn, gr, hessian, ...) {
  par <- nlminb(par, fn, gr, hessian)$par
  for (step in 1:5) par <- par - solve(hessian(par), as.vector(gr(par)))
  stopifnot(max(abs(gr(par))) < 1e-9)
  list(par = par, objective = fn(par), convergence = 0, message = "converged")
}
attr(newton, "use_hessian") <- TRUE
