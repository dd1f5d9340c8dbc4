# Serves the root mounted at /srv/www. See docs/deploy.md.
FROM denoland/deno:2.9.6
ENV DENO_NO_UPDATE_CHECK=1

# A new volume takes the owner of the folder that it covers.
RUN install -d -o deno -g deno -m 700 /srv/www/.data

# Owned by root, so the server cannot add a site's packages to deno.lock.
COPY . /opt/dynserve
USER deno
RUN deno run --lock=/opt/dynserve/deno.lock --frozen /opt/dynserve/main.ts prefetch

WORKDIR /srv/www
VOLUME /srv/www/.data
EXPOSE 8080
# The base image's tini stays process 1, to collect the orphans that CGI programs leave behind.
ENTRYPOINT ["/tini", "--", "deno", "run", "--lock=/opt/dynserve/deno.lock", "--no-prompt", "--allow-read", "--allow-write", "--allow-net", "--allow-env", "/opt/dynserve/main.ts"]
CMD []
